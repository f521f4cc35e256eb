import type { Lab } from './lab.js';

/**
 * A real sshd on the lab's loopback, for root and for `operator1`, who may use sudo but not the
 * switches' sockets. The account and its rule exist only in the lab's mount namespace.
 */
export async function startSshd(lab: Lab) {
  const { dir } = lab;
  await lab.sh(`cd ${dir}
    for key in host user stranger; do ssh-keygen -q -t ed25519 -N '' -f $key; done
    echo "[127.0.0.1]:2222 $(cat host.pub)" >known_hosts
    echo "[127.0.0.1]:2222 $(cat stranger.pub)" >other_hosts
    ssh-keygen -q -H -f known_hosts >/dev/null 2>&1
    { echo 'root:*:0:0::/:/bin/sh'; grep -v ^root: /etc/passwd; echo 'operator1:*:4242:4242::/:/bin/sh'; } >passwd
    mount --bind passwd /etc/passwd
    mount -t tmpfs -o mode=755 tmpfs /etc/sudoers.d
    printf 'Defaults !fqdn\\noperator1 ALL=(root) NOPASSWD: ALL\\n' >/etc/sudoers.d/lab
    mkdir /run/sshd
    /usr/sbin/sshd -f /dev/null -E ${dir}/sshd.log -h ${dir}/host -o ListenAddress=127.0.0.1:2222 \\
      -o AuthorizedKeysFile=${dir}/user.pub -o StrictModes=no -o PasswordAuthentication=no -o PidFile=none
    for _ in $(seq 100); do grep -q listening sshd.log && break; sleep 0.05; done`);
  return {
    address: (user: string, bridge?: string) =>
      `ssh://${user}@127.0.0.1:2222${bridge ? `/${bridge}` : ''}?rundir=${dir}`,
    flags: (key = 'user', hosts = 'known_hosts') => [
      '--ssh-key',
      `${dir}/${key}`,
      '--known-hosts',
      `${dir}/${hosts}`,
    ],
    logins: async () => Number(await lab.sh(`grep -c Accepted ${dir}/sshd.log || true`)),
  };
}
