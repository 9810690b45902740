"""Stage two: what this module gives in any light and at any temperature."""
