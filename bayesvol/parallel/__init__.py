"""Executors, seeds for tasks and resumable results."""
