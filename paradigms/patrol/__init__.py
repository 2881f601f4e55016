"""The patrol tasks of Fernandez-Vargas et al. (2021)."""
