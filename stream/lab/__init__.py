"""Simulators, fault injection, training and evaluation."""
