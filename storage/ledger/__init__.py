"""The sales on disk by month of sale, and what is computed from each month, kept under a hash of all it depends on."""
