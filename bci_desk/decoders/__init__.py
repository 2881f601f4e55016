"""Estimators in scikit-learn's style. Arrays go in, and arrays come out."""
