"""What SCADA sees and sends: topics and commands."""
