"""scikit-learn estimators, named pipelines and saved models."""
