"""The job `train`, on model labels or on a measured temperature."""
