"""The laws that give a duct's pressure drop from its flow."""
