"""What the messages of other systems mean beyond their JSON or Avro."""
