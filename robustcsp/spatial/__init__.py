"""Trial covariances, whitening, tolerance sets, the min-max problem and alignment."""
