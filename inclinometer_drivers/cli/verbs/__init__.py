"""One module for each verb. Each has a `VERB`."""
