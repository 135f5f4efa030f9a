"""The mathematics. Arrays in, arrays out: no Kafka, clock or user's file."""
