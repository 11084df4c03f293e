"""The table of actions, the menus built from it, when each is enabled, and what each does."""
