"""The methods paragraph: the data, the preparation and the model, as they were run."""
