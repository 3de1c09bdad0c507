// A record's strings lie in the caller's buffer, or in one that all calls share.
#define _GNU_SOURCE
#include <grp.h>
#include <mntent.h>
#include <pwd.h>
#include <stdio.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int written, other;

int main(void) {
  FILE *file = tmpfile();
  char address[32];
  snprintf(address, sizeof address, "%p", (void *)&written);
  putpwent(&(struct passwd){"name", "x", 1, 1, address, "/", "/"}, file);
  fputs("a:x:2:2::/:/\nb:x:3:3::/:/\ngroup:x:4:member\n/dev/a /mnt ext4 rw,sync 0 0\n", file);
  rewind(file);

  static char user_text[256], mount_text[256];
  static _Alignas(char *) char group_text[256];
  struct passwd user, *found_user = NULL;
  if (fgetpwent_r(file, &user, user_text, sizeof user_text, &found_user))
    return 1;
  MAYALIAS(found_user, &user);
  MAYALIAS(user.pw_passwd, user_text + 5);
  NOALIAS(user.pw_passwd, group_text);
  void *parsed = NULL;
  sscanf(user.pw_gecos, "%p", &parsed);
  MAYALIAS(parsed, &written);
  NOALIAS(parsed, &other);

  struct passwd *first = fgetpwent(file), *second = fgetpwent(file);
  MAYALIAS(first, second);
  NOALIAS(first, &user);

  struct group group, *found_group = NULL;
  if (fgetgrent_r(file, &group, group_text, sizeof group_text, &found_group))
    return 1;
  MAYALIAS(found_group->gr_mem[0], group_text + 10);

  struct mntent mount;
  MAYALIAS(getmntent_r(file, &mount, mount_text, sizeof mount_text), &mount);
  MAYALIAS(hasmntopt(&mount, "sync"), mount_text + 20);
  NOALIAS(mount.mnt_dir, user_text);
  return 0;
}
