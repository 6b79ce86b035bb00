"""From a plant and requirements to a design whose bounds are proved."""
