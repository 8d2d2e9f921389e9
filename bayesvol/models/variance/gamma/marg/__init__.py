"""The sum of two ARG factors."""
