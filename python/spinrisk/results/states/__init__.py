"""Results that list states one by one."""
