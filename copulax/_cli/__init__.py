"""The `copulax` command."""
