# The disk under the page cache. It has no goal: the tools attach it to a boot that can use it.

## DISK: a tar archive to attach as the disk; the monitor writes to it (default: build/disk.tar)
## VIRTIO: the disk's form, legacy or modern (default: legacy)
## BLKDEBUG: a file of QEMU blkdebug rules, to make DISK fail in the monitor
SETTINGS += VIRTIO BLKDEBUG
