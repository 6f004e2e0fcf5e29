"""The night folder: what `live` records, and what `report` and `--resume` read back."""
