"""How a tariff is written down: `tables` and `urdb` both give `charges`, which `calendar` lays over a plan's steps."""
