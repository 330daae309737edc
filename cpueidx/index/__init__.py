"""From a fit to an annual index: aggregation and the index table. Private; call an estimator's ``index``."""
