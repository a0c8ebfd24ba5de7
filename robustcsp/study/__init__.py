"""Study files, protocols, the runner, the result store and statistics."""
