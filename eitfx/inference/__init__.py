"""Private. From measurements to a posterior: noise, calibration, proposals, estimator."""
