"""The time-varying VAR of Geraci and Gnabo (2016). `sampler` states the model."""
