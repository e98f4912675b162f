"""The interface control document, made from the table of messages."""
