"""Controllers that come with a proof."""
