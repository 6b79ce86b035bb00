"""Each method: what it covers, what it assumes, and its way from a plant to a design."""
