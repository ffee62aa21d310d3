"""Linking a kernel, with or without a student's file in it."""
