/** For a test that counts the bytes asked for: on a busy machine a range may straggle, and is rightly asked for again. */
export const MAY_STRAGGLE = { retry: 3 };
