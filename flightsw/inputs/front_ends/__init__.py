"""Front ends: from the raw channels of an unusual IMU to three rates and three forces."""
