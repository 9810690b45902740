ALTER TABLE sweeps ADD COLUMN resistance_secant REAL;
ALTER TABLE sweeps ADD COLUMN resistance_secant_error REAL;
