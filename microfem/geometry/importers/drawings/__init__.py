"""From a mask as it was drawn to the plan of one device."""
