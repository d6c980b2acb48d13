"""The engine that every product runs on: read what is new, redo what it touches, publish."""
