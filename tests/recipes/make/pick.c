int left, right;

int *pick(int which) { return which ? &right : &left; }
