"""Size limits. Input past them is refused before memory is allocated for it."""

MAX_CHANNELS = 1024
MAX_TRIALS = 200_000
MAX_RECORDING_BYTES = 16 * 2**30
"""A recording on disk, and also its samples once unpacked to float64."""
MAX_TABLE_BYTES = 64 * 2**20
"""An event table."""
MAX_CONFIG_BYTES = 2**20
"""A study file or a pipeline file."""
MAX_MODEL_BYTES = 2**30
"""A saved model, unpacked."""
MAX_COVARIANCE_BYTES = 16 * 2**30
"""The float64 covariances of all trials given to an estimator."""
