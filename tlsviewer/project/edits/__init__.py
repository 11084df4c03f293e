"""The analyst's edits. Each is a function that works out a label and the changes to commit."""
