"""The flat views: the stem map, the slice, the side view, the charts and the contact sheets."""
