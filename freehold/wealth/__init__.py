"""The housing wealth model of Grossmann, Larin and Steger (2021), "Das House Kapital"."""
