"""The hierarchical trend model of Francke and Vos (2004), as a filter that takes one period after another."""
