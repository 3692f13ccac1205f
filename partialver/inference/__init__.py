"""General statistical inference on arrays. Nothing here knows of diagnosis."""
