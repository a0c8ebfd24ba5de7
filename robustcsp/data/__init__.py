"""Files, MOABB datasets and simulators, turned into labelled, band-passed trials."""
