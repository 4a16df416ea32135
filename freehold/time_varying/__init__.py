"""The time-varying panel model of Friedrich, Lin, Ramdaras, Telg and van der Sluis (2023)."""
