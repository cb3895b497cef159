"""The few genes that predict most like a whole model: its projection. `docs/panel.md` gives the method."""
