"""What GPS receivers, their logs and gpsd say."""
