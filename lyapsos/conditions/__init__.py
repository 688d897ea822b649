"""The goals of a proof: choosing a rule's data, and the program that proves one goal."""
