"""The batched loop, its single and vector views, and the action forms."""
