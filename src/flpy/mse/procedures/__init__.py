"""Management procedures: estimators and rules."""
