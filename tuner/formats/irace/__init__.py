"""irace's scenario, parameter, instance and configuration files, for versions 3.5 and 4."""

from tuner.formats.irace.configurations import configurations_text

__all__ = ["configurations_text"]
