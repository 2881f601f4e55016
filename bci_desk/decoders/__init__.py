"""Estimators in scikit-learn's style, and their files. Arrays in, arrays out."""
