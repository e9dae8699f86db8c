"""The parts of `projection.find_root`. Each kind of step is a generator of iterates."""
