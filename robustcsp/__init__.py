"""Min-max common spatial patterns for EEG brain-computer interfaces."""
