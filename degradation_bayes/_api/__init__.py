"""The public classes: thin doors to the layers below, with no logic of their own."""
