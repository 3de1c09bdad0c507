// In each sort, the two stores of a swap never overlap, and one lies below the other.

void insertion_sort(int *v, int n) {
  for (int i = 0; i < n - 1; i++) {
    for (int j = i + 1; j < n; j++) {
      if (v[i] > v[j]) {
        int held = v[i];
        v[i] = v[j];
        v[j] = held;
      }
    }
  }
}

void sinking_sort(int *v, int n) {
  for (int i = 1; i < n; i++) {
    for (int j = i; j > 0 && v[j - 1] > v[j]; j--) {
      int held = v[j - 1];
      v[j - 1] = v[j];
      v[j] = held;
    }
  }
}

void partition(int *v, int n) {
  int pivot = v[n / 2];
  for (int i = 0, j = n - 1;; i++, j--) {
    while (v[i] < pivot) {
      i++;
    }
    while (pivot < v[j]) {
      j--;
    }
    if (i >= j) {
      break;
    }
    int held = v[i];
    v[i] = v[j];
    v[j] = held;
  }
}

void short_circuit(int *v, int i, int j) {
  while (i < j && v[i] > v[j]) {
    int held = v[i];
    v[i++] = v[j];
    v[j--] = held;
  }
}

void by_size(int *v, unsigned long n) {
  for (unsigned long i = 0; i < n; i++) {
    for (unsigned long j = i + 1; j < n; j++) {
      if (v[i] > v[j]) {
        int held = v[i];
        v[i] = v[j];
        v[j] = held;
      }
    }
  }
}

// Here an element can be swapped with itself.
int partition_in_place(int *v, int last) {
  int i = 0;
  for (int j = 0; j < last; j++) {
    if (v[j] < v[last]) {
      int held = v[i];
      v[i] = v[j];
      v[j] = held;
      i++;
    }
  }
  return i;
}
