"""The machines that the gateway starts and stops, each as a state machine."""
