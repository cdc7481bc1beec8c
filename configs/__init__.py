"""Named presets for `--config`."""
