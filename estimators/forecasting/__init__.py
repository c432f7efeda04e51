"""Forecasts as whole paths of load, weather and temperature."""
