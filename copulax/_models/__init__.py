"""The models. They know nothing of fitting, files or plots."""
