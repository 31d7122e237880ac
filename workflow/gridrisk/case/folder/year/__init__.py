"""The profiles, and the steps and weather years that they divide the year into."""
