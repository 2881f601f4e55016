"""Making models: pretraining, adding a day and merging."""
