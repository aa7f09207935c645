"""Fitting batteries with losses and costs of their own, beside a fixed load with covariates."""
