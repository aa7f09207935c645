"""Steering a load whose days differ. All of it rests on a model, so it proves nothing."""
