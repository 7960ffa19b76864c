package rosmsg

import (
	"crypto/md5" //nolint:gosec // ROS 1 identifies types by it; nothing depends on its strength
	"fmt"
	"strings"
)

// MD5 returns the sum by which ROS 1 peers check that they mean the same type.
func (t *Type) MD5() string { return md5Hex(t.md5Text(map[*Type]string{})) }

// ServiceMD5 returns the sum of a ROS 1 service.
func ServiceMD5(request, response *Type) string {
	sums := map[*Type]string{}
	return md5Hex(request.md5Text(sums) + response.md5Text(sums))
}

func md5Hex(text string) string { return fmt.Sprintf("%x", md5.Sum([]byte(text))) } //nolint:gosec // as above

// md5Text lists the constants and then the fields. A nested type's sum stands for its name and
// its brackets.
func (t *Type) md5Text(sums map[*Type]string) string {
	var lines []string
	for _, c := range t.Constants {
		lines = append(lines, fmt.Sprintf("%s %s=%s", c.Type, c.Name, c.Value))
	}
	for _, f := range t.Fields {
		declared := f.declared
		if f.Kind == Nested && f.Type != rosTime && f.Type != rosDuration {
			if sums[f.Type] == "" {
				sums[f.Type] = md5Hex(f.Type.md5Text(sums))
			}
			declared = sums[f.Type]
		}
		lines = append(lines, declared+" "+f.Name)
	}
	return strings.Join(lines, "\n")
}
