"""The frozen reader of the files that version 0.1 wrote. Only `verification` imports it."""
