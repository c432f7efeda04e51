"""Sites that ride through an islanding together by sharing spinning reserve (Mahoor, chapter 3)."""
