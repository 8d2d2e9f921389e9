"""NUTS, MAP, MLE and moment estimators."""
