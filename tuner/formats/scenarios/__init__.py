"""What the readers of irace and AClib files share: lines, settings and instance lists."""
