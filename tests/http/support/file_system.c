/* Preloaded into the service, this makes a local directory behave as some others do.
 *
 * NO_LINKS: as on exFAT, a hard link fails with EPERM.
 * NFS: a name that was not found stays so, until its folder is opened. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef NO_LINKS
int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    errno = EPERM;
    return -1;
}
#endif

#ifdef NFS
enum { ROOM = 1024 };
static char *missing[ROOM];
static int count;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static int is_within(const char *path, const char *folder) {
    size_t length = strlen(folder);
    return !strncmp(path, folder, length) && (!path[length] || path[length] == '/');
}

/* Says whether the lookup of `path` succeeds, and keeps the cache. */
static int look_up(const char *path) {
    int known = 0;
    pthread_mutex_lock(&lock);
    for (int i = 0; i < count; i++) known |= is_within(path, missing[i]);
    int found = !known && !access(path, F_OK);
    for (int i = count - 1; found && i >= 0; i--)
        if (is_within(missing[i], path) && strrchr(missing[i], '/') == missing[i] + strlen(path))
            missing[i] = missing[--count];
    if (!known && !found && count < ROOM) {
        /* What is remembered is the first name on the way that is not there. */
        char *name = strdup(path), *slash;
        while ((slash = strrchr(name, '/')) && slash != name && (*slash = 0, access(name, F_OK))) {}
        if (slash && !*slash) *slash = '/';
        missing[count++] = name;
    }
    pthread_mutex_unlock(&lock);
    errno = ENOENT;
    return found;
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = flags & O_CREAT ? va_arg(rest, int) : 0;
    va_end(rest);
    return flags & O_CREAT || look_up(path) ? openat(AT_FDCWD, path, flags, mode) : -1;
}

DIR *opendir(const char *path) {
    DIR *(*real)(const char *) = dlsym(RTLD_NEXT, "opendir");
    return look_up(path) ? real(path) : NULL;
}
#endif
