"""From a model to a posterior: optimising, sampling, summarising and saving."""
