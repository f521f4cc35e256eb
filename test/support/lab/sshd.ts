import { mkdir, writeFile } from 'node:fs/promises';
import type { Lab } from './lab.js';

/**
 * A real sshd on the lab's loopback, for root and for `operator1`, who may use sudo but not the
 * switches' sockets, and whose shell prints a greeting first. Both get in by the key `user`, or by
 * `certified`, which only its certificate makes good. The account and its rule exist only in the
 * lab's mount namespace.
 */
export async function startSshd(lab: Lab) {
  const { dir } = lab;
  await lab.sh(`cd ${dir}
    for key in host user stranger authority certified; do ssh-keygen -q -t ed25519 -N '' -f $key; done
    ssh-keygen -q -s authority -I test -n root,operator1 certified.pub
    echo "[127.0.0.1]:2222 $(cat host.pub)" >known_hosts
    echo "[127.0.0.1]:2222 $(cat stranger.pub)" >other_hosts
    : >no_hosts
    ssh-keygen -q -H -f known_hosts >/dev/null 2>&1
    printf '#!/bin/sh\\nprintf "Welcome!\\\\nNo mail."\\nexec /bin/sh "$@"\\n' >greeting-shell
    chmod 755 greeting-shell
    { echo 'root:*:0:0::/:/bin/sh'; grep -v ^root: /etc/passwd; echo 'operator1:*:4242:4242::/:${dir}/greeting-shell'; } >passwd
    mount --bind passwd /etc/passwd
    mount -t tmpfs -o mode=755 tmpfs /etc/sudoers.d
    printf 'Defaults !fqdn\\noperator1 ALL=(root) NOPASSWD: ALL\\n' >/etc/sudoers.d/lab
    mkdir /run/sshd
    /usr/sbin/sshd -f /dev/null -E ${dir}/sshd.log -h ${dir}/host -o ListenAddress=127.0.0.1:2222 \\
      -o AuthorizedKeysFile=${dir}/user.pub -o TrustedUserCAKeys=${dir}/authority.pub \\
      -o StrictModes=no -o PasswordAuthentication=no -o PidFile=none
    for _ in $(seq 100); do grep -q listening sshd.log && break; sleep 0.05; done`);
  let homes = 0;
  return {
    address: (user: string, bridge?: string) =>
      `ssh://${user}@127.0.0.1:2222${bridge ? `/${bridge}` : ''}?rundir=${dir}`,
    flags: (key = 'user', hosts = 'known_hosts') => [
      '--ssh-key',
      `${dir}/${key}`,
      '--known-hosts',
      `${dir}/${hosts}`,
    ],
    /** The environment of a user whose `~/.ssh/config` has these lines, and who knows only what they say. */
    async userWith(...config: string[]) {
      const HOME = `${dir}/home${++homes}`;
      const lines = [...config, 'Host *', 'GlobalKnownHostsFile /dev/null'];
      await mkdir(`${HOME}/.ssh`, { recursive: true });
      await writeFile(`${HOME}/.ssh/config`, `${lines.join('\n')}\n`);
      return { HOME };
    },
    logins: async () => Number(await lab.sh(`grep -c Accepted ${dir}/sshd.log || true`)),
  };
}
